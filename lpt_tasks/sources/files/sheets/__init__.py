"""Tables that people laid out for reading: their headers, number formats and summary rows."""

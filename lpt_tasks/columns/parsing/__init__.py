"""From text and other raw values to numbers, dates, labels and missing values."""

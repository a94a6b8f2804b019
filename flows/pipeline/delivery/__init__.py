"""What follows once the results are stored: messages, the report and the published views."""

"""What all studies share: tables, plot style, verdicts and the page."""

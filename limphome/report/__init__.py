"""Self-contained HTML, plots, JUnit XML and spreadsheets."""

"""The dashboard: one HTML file that shows the stored runs of every job."""

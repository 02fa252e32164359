"""Readers for CSV files and spreadsheets."""

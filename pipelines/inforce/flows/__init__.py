"""Runs under Prefect. A run without it never loads this package, and Prefect is never loaded before this has run."""

from inforce.infrastructure.prefect_settings import switch_off_analytics

switch_off_analytics()

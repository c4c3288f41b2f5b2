"""Plants, demands and dispatches as tables: CSV and its relatives, and xlsx workbooks."""

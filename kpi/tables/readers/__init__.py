"""One file for each format. `kpi.tables.formats` chooses among them."""

"""Tables in and out: CSV, TSV, XLSX, XLS and ODS."""

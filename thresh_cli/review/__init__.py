"""`--html`: a web page to review a batch.

Workers make each record's pictures (`layers`) and measure its `traits`. The main process finds
the `unusual` records and writes the page (`collector`), whose own files are in `page/`.
"""

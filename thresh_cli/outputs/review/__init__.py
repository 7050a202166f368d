"""`--html`: a web page to review a batch.

Workers make each record's pictures (`layers`) and measure its `features`. The main process finds
the `outliers` and writes the page (`output`), whose own files are in `page/`.
"""

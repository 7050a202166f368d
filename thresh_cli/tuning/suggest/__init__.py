"""`thresh suggest`: recipes whose masks really differ, found with no truth."""

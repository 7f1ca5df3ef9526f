"""One module a case. Each exposes ``CASE``, a `benchmarks.case.Case`."""

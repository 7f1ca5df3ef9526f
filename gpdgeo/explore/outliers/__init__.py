"""Values that stand out: from the rest, from their row or column, or from their neighbors."""

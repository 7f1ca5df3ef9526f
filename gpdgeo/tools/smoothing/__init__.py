"""The work of ``smooth`` and ``mesh``. It lies a level down, where the catalog does not import it."""

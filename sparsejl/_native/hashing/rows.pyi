NORMS: tuple[str | None, ...]

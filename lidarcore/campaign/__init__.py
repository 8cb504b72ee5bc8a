"""From files or a configuration to a result: what each command does, as one call."""

__all__: list[str] = []

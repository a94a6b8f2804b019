"""Which tests to ask for next: by the PC algorithm, by a guide, or around a target."""

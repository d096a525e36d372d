"""The bound for a reaction or a boundary law that is proved to rise with u."""

"""The built-in plugins, which use the same contracts and hooks as anyone's."""

"""The shallow-water equations."""

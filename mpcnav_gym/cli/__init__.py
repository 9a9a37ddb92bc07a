"""The `mpcnav` command."""

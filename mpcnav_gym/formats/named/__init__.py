"""Files that users give by name: public data, and the YAML files that come with the package."""

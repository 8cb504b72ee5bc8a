"""The output of flow models: one module a format, and the steps that all formats share."""

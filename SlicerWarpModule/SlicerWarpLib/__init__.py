"""The Slicer module's parts. Imports point from `ui` to `logic` to `mrml`, and only `ui.widgets` imports Qt."""

"""The entry points on data at rest. Each checks its arguments, dispatches, and builds the result."""

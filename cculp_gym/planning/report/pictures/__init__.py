"""The shapes of the report's pictures, which its templates draw as SVG."""

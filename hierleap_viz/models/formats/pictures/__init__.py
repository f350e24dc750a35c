"""PNG and TIFF files: from what they store, by way of what a viewer shows, to the shape in them."""

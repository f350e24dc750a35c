"""The frame of the page: its header, controls and banners."""

"""What the tabs are built from: the theme, markup, widgets, figures, and running a job."""

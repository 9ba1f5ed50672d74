"""The Qt side: signals go to the presenter, and its state comes back into the controls. One file for each tab."""

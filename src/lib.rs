//! An HLA-style run-time infrastructure that measures the bias between federates.

"""Filters, resampling, detectors and segmentation."""

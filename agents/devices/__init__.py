"""The bridge, which stands in the plant's place and speaks to devices in their own terms."""

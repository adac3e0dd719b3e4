"""What plans more than once: the radius, the fallbacks and tuning."""

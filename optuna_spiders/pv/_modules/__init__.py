"""Models of a module that hold at any irradiance and temperature."""

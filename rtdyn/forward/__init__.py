"""Physics: meshes, electrodes, patterns, the complete electrode model, heads, rays."""

"""Designs: which uniforms each replication gets."""

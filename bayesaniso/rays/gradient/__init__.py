"""Curved rays through flat elliptical or VTI layers whose velocities change linearly with depth.

All velocities of a layer are those at its middle times the factor f = 1 + k (z - middle), so its anisotropy is uniform.
A time is the least over all paths (Fermat). Where no ray reaches a receiver, the least is that of a diffraction, which
glides along the fastest depth. So a time is finite and continuous in every parameter, in a shadow zone too.

`layers` tabulates the earth, `arcs` takes a ray through one layer, and `legs` through many. `direct` and `turning` find
the rays, `derivatives` differentiates their times, `tracing` joins these into kernels, and `paths` draws the rays.
"""

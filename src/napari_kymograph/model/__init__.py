"""The forward problem: curve, PSF, camera, operator and priors."""

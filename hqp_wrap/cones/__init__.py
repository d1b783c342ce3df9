"""Problems with cones, by the engine's own forms and trials. `session` is the place to start."""

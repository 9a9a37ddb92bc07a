"""GuSTO (Bonalli, Cauligi, Bylard and Pavone 2019), a method of `plan_trajectory`."""

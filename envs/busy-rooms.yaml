version: 1
description: Generated rooms with eight people, who are seen only when no wall is in the way.
env: DiffDriveMap-v0
map_seed: 3
people: 8
occlusion: true

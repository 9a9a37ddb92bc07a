"""The parts of `BatchedEnv`: its episodes in compiled code or in arrays, and their rules."""

"""Run chains: the compiled chunk, its layout on the machine, and the loop over chunks."""

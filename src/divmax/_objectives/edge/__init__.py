"""Remote-edge, also called max-min or p-dispersion.

objective   its value, the default call, and its plan for a search
spread      local search on a working set
cover       a prover that covers the points fractionally, with ever smaller balls
decremental a prover that looks for k cells without a conflict, and splits those that it finds
"""

"""Power planes under decoupling capacitors, before and after the refit for that load.

S at 50 ohms says little about milliohms, so a fit that is good in S can be poor in the circuit that it was made for.

python examples/pdn_decaps.py
"""

from pathlib import Path

import spicemm

NETLISTS = Path(__file__).parents[1] / "netlists"
CIRCUIT, BENCH = NETLISTS / "pdn.cir", NETLISTS / "pdn_bench.cir"

data = spicemm.characterize(CIRCUIT, vary={"height": "75u:150u:7"}, frequencies="10k:1g:251:log")
plain = spicemm.build(data, output="out/pdn_plain")
refitted = spicemm.build(data, loads=[BENCH], load_tol=1e-3, output="out/pdn_refitted")

# Both are judged at heights that neither was fitted to.
fresh = spicemm.characterize(CIRCUIT, vary={"height": [83e-6, 107e-6, 141e-6]}, frequencies="10k:1g:251:log")
print("fit       poles  error in S  error under decaps  passivity")
for name, built in (("plain", plain), ("refitted", refitted)):
    found = spicemm.validate(built.model, fresh, loads=[BENCH])
    errors = f"{found.error:10.1e}  {found.loaded_error:18.1e}"
    print(f"{name:8}  {built.model.order:5}  {errors}  {built.certificate.passivity}")
print("The rounds of the refit are in out/pdn_refitted/report.html")

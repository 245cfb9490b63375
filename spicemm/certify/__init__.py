"""Model in, verdict out: a proof or a witness. Nothing here changes a model."""

from spicemm.certify.certificate import Certificate, Witness, certify
from spicemm.certify.proofs import prove_passive, prove_stable
from spicemm.certify.subdivision import Outcome

__all__ = ["Certificate", "Outcome", "Witness", "certify", "prove_passive", "prove_stable"]

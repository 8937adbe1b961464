"""`python -m spectral_gibbs`, with a short run."""

import pytest

import spectral_gibbs as sg
from spectral_gibbs import __main__ as demo


@pytest.mark.filterwarnings("ignore::spectral_gibbs.SamplingWarning")
def test_it_prints_the_estimates_beside_the_truth(monkeypatch, capsys):
    fits, short = [], {"num_chains": 1, "num_warmup": 50, "num_samples": 50}

    def briefly(*args, **options):
        fits.append(sg.fit(*args, **options | short))
        return fits[0]

    monkeypatch.setattr(demo, "fit", briefly)
    demo.main()
    row = next(x.split() for x in capsys.readouterr().out.splitlines() if x.startswith("beta[0]"))
    assert float(row[1]) == 3 and float(row[2]) == pytest.approx(3, abs=0.5)
    assert fits[0].select_features()[:3] == [0, 1, 2]

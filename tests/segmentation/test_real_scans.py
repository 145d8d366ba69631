import cases

pytestmark = cases.needs_data


def test_the_full_liver_with_default_settings():
    liver = cases.load("liver")
    result = liver.segment()
    assert liver.dice(result.labels) >= 0.95
    assert result.status == "optimal_in_band"
    assert result.gap <= 1e-2
    assert result.newton_steps > 0

import numpy as np
from scipy import stats
from statsmodels.stats.multitest import multipletests

from dmnlab.stats.group import fdr, flipped, margin, one_sample_t


def test_t_and_fdr_equal_scipy_and_statsmodels():
    values = np.random.default_rng(0).normal(0.4, 1, (9, 30))
    ours, theirs = one_sample_t(values), stats.ttest_1samp(values, 0, alternative="greater")
    np.testing.assert_allclose(ours, [theirs.statistic, theirs.pvalue])
    adjusted = fdr(np.r_[ours.p, np.nan])
    np.testing.assert_allclose(adjusted, np.r_[multipletests(ours.p, method="fdr_bh")[1], np.nan])


def test_no_spread_gives_no_test():
    assert np.isnan(one_sample_t([[1.0, 2.0]]).p).all()
    assert np.isnan(one_sample_t([1.0, 1.0, 1.0]).p)


def test_the_margin_is_scipys_interval_of_the_known_values():
    values = np.random.default_rng(0).normal(size=(9, 3))
    values[:4, 1] = values[1:, 2] = np.nan
    low, high = stats.ttest_1samp(values[:, :2], 0, nan_policy="omit").confidence_interval(0.9)
    np.testing.assert_allclose(margin(values, 0.9), [*(high - low) / 2, np.nan])


def test_a_flipped_cohort_keeps_each_persons_values_together():
    values = np.random.default_rng(0).normal(5, 1, (40, 2, 3))
    whole, part = flipped(np.random.default_rng(1), values, values[:, 0, 0])
    signs = whole / (values - values.mean(axis=0))
    assert set(signs.round(9).ravel()) == {-1, 1} and np.ptp(signs, axis=(1, 2)).max() < 1e-9
    np.testing.assert_allclose(part, whole[:, 0, 0])

"""The names that a formula's parameter could never have. Every other name is promised to users."""

import re

_RESULTS_AXES_AND_KEYS = """
    autocorrelation_time bath_current bath_current_fine bath_current_half_step bath_temperature between_baths_chance
    between_baths_ends block bond bond_current bonds_integral burn_in cell cell2 cell_moments cells chain closure
    conductivity conductivity_allowance conductivity_between_baths conductivity_corrected conductivity_limit
    conductivity_running conductivity_tail conductivity_target_error coordinate coordinate2 correlated correlation
    correlation_error correlation_shift covariance covariance_distance covariance_pp covariance_qp covariance_qq
    current current_allowance current_batches current_bias current_bias_exceeds_error current_by_part
    current_by_part_fine current_corrected current_correlation current_fine current_half_step current_not_flat
    current_target_error current_unresolved cutoff_lag disagrees_with_exact disorder_samples distance
    distance_from_linear draw_end draws dt end energy energy_at_origin energy_bin energy_correlation energy_covariance
    energy_covariance_limit energy_density energy_diffusion energy_distance energy_mean energy_moments energy_powers
    energy_powers_fine energy_powers_half_step energy_profile energy_profile_limit energy_rate energy_sum
    energy_third_cumulant energy_third_cumulant_limit estimator estimator_difference estimators_disagree feature
    feature2 field field_name field_values fields fine_block flags frequency function function_kurtosis
    function_moments function_name functions half_step half_step_weight halves_disagree has_plateau heat
    heat_correlation heat_sum heat_width heat_width_predicted job kurtosis kurtosis_mean lacks_fourth_moments lag
    lambda_heat lambda_heat_measured lambda_sound lambda_sound_measured last_time local_exponent log_mgf log_mgf_curve
    log_mgf_limit log_mgf_local_eq log_weight long_N long_chain long_range_amplitude mass max_deviation max_drift
    max_imbalance max_lag misses_target mode moment momentum4 momentum_correlation momentum_sum no_plateau_yet
    not_relaxed not_solved offset overlaps p part peak_window plateau_despite_sound point power profile_deviation
    rectification relaxation_time repeat replica replicas ring_energy s_N s_N_closure s_N_closure_continuous
    s_N_corrected s_N_direct s_N_excess s_N_local s_gaussian s_inf s_local_eq sample seed seeds site site2 site_steps
    slot slot2 slow_modes snapshot sound_correlation sound_has_returned sound_return_time sound_returns sound_speed
    sound_sum sound_width sound_width_predicted step_heating step_size step_too_coarse store strength
    stretch_correlation stretch_coupling stretch_diffusion stretch_distance stretch_profile stretch_profile_limit
    stretch_sum t target_error temperature temperature_fine temperature_half_step temperature_profile
    temperature_profile_limit temperature_slope time times too_short too_uneven uncorrected wave weight x
""".split()  # noqa: SIM905
_SUFFIXES = re.compile(r"_(seed|err|and_.*|corrected|exact|continuous|limit|average|step|long)$")


def is_reserved(name: str) -> bool:
    return name in _RESULTS_AXES_AND_KEYS or bool(_SUFFIXES.search(name))

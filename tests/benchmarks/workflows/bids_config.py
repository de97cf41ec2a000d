"""MNE-BIDS-Pipeline's settings for the steps of bids.yaml. Whatever else can be switched off is."""

bids_root, deriv_root = "bids", "peer"
ch_types, eeg_template_montage = ["eeg"], "easycap-M1"
# With its default, an average reference by projection, ICA is fitted to other samples than it is applied to.
eeg_reference: list[str] = []
task, task_is_rest = "eyesopen", True
l_freq, h_freq = 1.0, 40.0
epochs_tmin, epochs_tmax, baseline = 0.0, 1.998, None
rest_epochs_duration, rest_epochs_overlap = 2.0, 0.0

# The default algorithm, orthogonal Picard, on the samples that the low-pass filter makes worth having.
spatial_filter, ica_decim, ica_l_freq = "ica", 4, None
eog_channels, ica_use_ecg_detection = ["EOG VEOG"], False
process_raw_clean, plot_psd_for_runs = False, []

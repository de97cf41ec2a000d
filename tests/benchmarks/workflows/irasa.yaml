kymo: 2
name: Fractal and oscillatory spectra
inputs:
  areas: {files: areas.npy}
steps:
  spectra:
    in: areas
    do: [read: {rate: 1000, default_type: lfp}, irasa: {seconds: 4, frequencies: [1, 100]}]
outputs:
  spectra.npy: spectra

"""Sizes past which input is refused. All lie well above real studies."""

LOG_BYTES = 500_000_000  # after decompression
READER_BYTES = 6_000_000_000  # memory for reading one SPSS or MATLAB file
ROWS = 5_000_000
COLUMNS = 20_000
CELLS = 100_000_000
PEOPLE = 10_000
LIVE_MEMBERS = 256
OPTIONS = 1_000
CHANNELS = 1_024
RECORDING_BYTES = 200_000_000_000
LOADED_RECORDING_BYTES = 8_000_000_000  # formats that must be read whole, after decompression
BOLD_BYTES = 16_000_000_000  # one fMRI run as float32
MARKERS = 1_000_000
SEARCH_PAIRS = 40_000_000  # trials x markers in one recording that needs a search
TEAM_RESULTS = 2**27  # teams that `every_team` returns
TEAM_CELLS = 10_000_000  # items x team sizes in one analysis
EVIDENCE_CELLS = 25_000_000  # votes x options in the evidence model

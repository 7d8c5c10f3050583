# scbridge with the current R, for conda, mamba or micromamba. In a clone:
#
#   conda env create --file environment.yml
#   conda activate scbridge
#   scbridge doctor
#
# The last of these prints the command that installs Synth from CRAN.
name: scbridge
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - r-base=4.5
  - rpy2>=3.6,<3.7
  - r-kernlab
  - r-optimx
  - r-quadprog
  - r-rgenoud
  - pip
  - pip:
      - .[notebook]

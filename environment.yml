# cyipopt, Ipopt and CasADi from conda-forge, and every other dependency of pyproject.toml. See docs/solvers.md.
name: gmd-gdp
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - casadi>=3.7
  - cyipopt>=1.6
  - numpy>=2.0
  - pip
  - pip:
      - clarabel>=0.11
      - cloudpickle>=3.0
      - click>=8.2
      - dask[distributed]>=2025.1
      - gurobipy>=12
      - highspy>=1.11
      - jinja2>=3.1
      - lazy-loader>=0.4
      - matplotlib>=3.9
      - networkx>=3.3
      - numba>=0.62
      - packaging>=24
      - pandas>=2.2
      - pyomo>=6.11,<7
      - pyscipopt>=6.2
      - rich>=14
      - scipy>=1.14
      - threadpoolctl>=3.5
      - tomli-w>=1.1

# The hooks use the tools that `make lint` installs, so that they agree with CI.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^replanner/.*\.py$
        pass_filenames: false
      - id: imports
        name: import directions
        entry: .venv/bin/lint-imports
        language: system
        files: ^replanner/.*\.py$
        pass_filenames: false

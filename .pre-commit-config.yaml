# `.venv/bin/pre-commit install` turns these on. They are the checks of `make lint`, run from the
# Makefile's own .venv, so their versions are those of constraints.txt and nothing is downloaded.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff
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
        files: ^(schemas/|processors/|stream/|pyproject\.toml)
        pass_filenames: false
      - id: import-linter
        name: import-linter
        entry: .venv/bin/lint-imports
        language: system
        files: ^(schemas/|processors/|stream/|pyproject\.toml)
        pass_filenames: false
      - id: console
        name: the console's types, lint and format
        entry: npm run --silent lint
        language: system
        files: ^(stream/gateway/console/page/|docs/openapi\.json)
        pass_filenames: false

name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: bash .ci/run
      - run: make packaging

  image:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - name: Build the image
        run: docker build -t preterm-eeg:ci .
      - name: Run it on an example dataset, and validate the output
        run: |
          mkdir -p example/docker
          run() { docker run --rm --network none --user "$(id -u):$(id -g)" "$@"; }
          run -v "$PWD/example:/example" --entrypoint preterm-eeg-simulate preterm-eeg:ci \
            /example/bids --paradigm auditory --infants 4
          mounts=(-v "$PWD/example/bids:/data:ro" -v "$PWD/example/docker:/out")
          run "${mounts[@]}" preterm-eeg:ci /data /out participant
          run "${mounts[@]}" preterm-eeg:ci /data /out group
          run "${mounts[@]}" --entrypoint preterm-eeg-check preterm-eeg:ci /out
          run "${mounts[@]}" -e DENO_DIR=/tmp/deno --entrypoint bids-validator-deno preterm-eeg:ci /out
      - uses: eWaterCycle/setup-apptainer@v2
      - name: Convert it to Apptainer, and run that
        run: |
          sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
          docker save preterm-eeg:ci -o image.tar
          apptainer build preterm-eeg.sif docker-archive:image.tar
          mkdir example/apptainer
          mounts=(--cleanenv -B example/bids:/data:ro -B example/apptainer:/out)
          apptainer run "${mounts[@]}" preterm-eeg.sif /data /out participant
          apptainer run "${mounts[@]}" preterm-eeg.sif /data /out group
          apptainer exec "${mounts[@]}" preterm-eeg.sif preterm-eeg-check /out
      - uses: actions/upload-artifact@v4
        with:
          name: reports
          path: example/docker/*.html

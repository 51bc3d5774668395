# Settings that two jobs share.
defaults: &base
  retries: 3
  timeout: 1.5e2
  tags: [fast, 'night shift', {os: linux}]
jobs:
- name: build
  <<: *base
  steps:
    - run: |
        make all
          make check
    - note: >-
        one long

        line
- {name: "deploy\tnow", needs: ~, when: 2024-02-28}

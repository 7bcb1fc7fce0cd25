- name: compare-paper
  chapter: compare
  parameters: {scale: paper}
  figures: [outcomes, ideal, frequency, "null"]

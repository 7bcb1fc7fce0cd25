- name: sjogard-paper
  chapter: sjogard
  cohort: "simulated MEG, 15 people in each group"
  scorecard: true
  parameters: {scale: paper}
  figures: [headline, fig4_extended, fig3_point, fig3_sweep, f_values, edges, region_size, readings, boost,
    figS3_S5_controls, where_it_holds, open_settings, recovery,
    fig1_seed_maps, fig2_connectome, systems, loudness]
  tables: [anova_models, variations, sweep, anova_rest, anova_global, control_regions, null_twins]
  arrays: [models]

"""Adapting Gaussians and features to a speaker: MLLR, MAP and fMLLR."""

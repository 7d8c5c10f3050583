"""What the three methods share: the objectives, the allowed sets, the outcomes and plotting."""

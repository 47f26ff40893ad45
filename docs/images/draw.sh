#!/bin/sh
# Draws the README's pictures again. Run it from the top of a clone.
set -e
qc-gym evaluate --suite kidney-100 --episodes 200 --out runs/figure \
    --policy maxP minP minDeg minAvgDeg batchSM batchWSM SWMq SWMp scaling learned
qc-gym report runs/figure
qc-gym generate random --nodes 16 --degree 4 --seed 1 --out runs/small.json
qc-gym evaluate --instance runs/small.json --policy minAvgDeg --out runs/episode
qc-gym report runs/episode --animate minAvgDeg
cp runs/figure/figures/ranking.svg runs/episode/figures/episode.gif docs/images
qc-gym evaluate --instance examples/exchange.json --policy learned --episodes 200 --out runs/caps \
    --sweep chain_cap=0,1,2,3,4 cycle_cap=2,3,4
cp runs/caps/figures/sweep.svg docs/images/caps.svg

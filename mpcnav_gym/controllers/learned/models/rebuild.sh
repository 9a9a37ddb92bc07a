#!/bin/sh
# Rebuilds the shipped models beside this file: rebuild.sh NAME [FOLDER FOR THE DATASETS]
# NAME is db32, db10, da, terminal or crazyflie, which each take about 2 to 5 minutes on one core,
# or dense or flight, which take under 20.
set -eu
models=$(dirname "$0")
data=${2:-results/datasets}
ground="--env DiffDriveDynamicObstacles-v0 --env-option physics=analytic"
air="--env CrazyflieDynamicObstacles-v0 --env-option physics=analytic"

# POLICY EPISODES NAME
ground_start() {
    mpcnav collect $ground --env-option time_limit=25 --policy "$1" --every 8 --episodes "$2" \
        --out "$data/$3"
    mpcnav train "$data/$3" --epochs 60 --width 128 --out "$models/$3.start.safetensors"
    mpcnav train "$data/$3" --kind nearest --entries 1000 --out "$models/$3.nearest.safetensors"
}

case ${1:-} in
db32) ground_start db 80 diff-drive_db_32 ;;
db10) ground_start db:horizon=10 80 diff-drive_db_10 ;;
da) ground_start da 70 diff-drive_da_30 ;;
dense) mpcnav train dense --out "$models/diff-drive_long_32.start.safetensors" ;;
flight) mpcnav train flight --problems 50000 --epochs 20 --out "$models/crazyflie_long_32.start.safetensors" ;;
terminal)
    # The teacher keeps wide of obstacles, which leaves room for the network's errors.
    teacher=guided:margin=0.35,comfort=0.7
    plans="--every 4 --no-solutions"
    mpcnav collect $ground $plans --policy db:horizon=10 --teacher $teacher --driver teacher \
        --episodes 60 --out "$data/taught"
    mpcnav train "$data/taught" --kind terminal-cost --epochs 20 --out "$data/first.safetensors"
    # DAgger, among more obstacles than usual: the student's mistakes are what it must learn from.
    mpcnav collect $ground $plans --env-option static_obstacles=13 --env-option moving_obstacles=13 \
        --env-option time_limit=25 --policy "db:horizon=10,terminal_cost=$data/first.safetensors" \
        --teacher $teacher,route=false,candidates=512 --episodes 150 --seed 1000100 \
        --out "$data/corrected"
    mpcnav train "$data/taught" "$data/corrected" --kind terminal-cost --epochs 14 --modes 6 \
        --width 128 --out "$models/diff-drive.terminal-cost.safetensors"
    ;;
crazyflie)
    teacher=guided:margin=0.25,comfort=0.45,candidates=512
    mpcnav collect $air --policy da --teacher $teacher --every 4 --episodes 80 --out "$data/flights"
    mpcnav train "$data/flights" --epochs 60 --width 128 --batch-size 128 \
        --out "$models/crazyflie_da_25.start.safetensors"
    mpcnav train "$data/flights" --kind nearest --entries 600 \
        --out "$models/crazyflie_da_25.nearest.safetensors"
    # A blind driver shows the teacher the collision courses that a good one never meets.
    mpcnav collect $air --policy blind --teacher $teacher --every 3 --no-solutions --episodes 100 \
        --seed 1000100 --out "$data/near-misses"
    mpcnav train "$data/flights" "$data/near-misses" --kind terminal-cost --epochs 25 --modes 6 \
        --width 128 --out "$data/first-flyer.safetensors"
    mpcnav collect $air --env-option time_limit=5 --teacher $teacher --every 4 --no-solutions \
        --policy "da:terminal_cost=$data/first-flyer.safetensors" --episodes 60 --seed 1000200 \
        --out "$data/corrected-flights"
    mpcnav train "$data/flights" "$data/near-misses" "$data/corrected-flights" --kind terminal-cost \
        --epochs 20 --modes 6 --width 128 --out "$models/crazyflie.terminal-cost.safetensors"
    ;;
*)
    echo "usage: $0 db32|db10|da|terminal|crazyflie|dense|flight [FOLDER]" >&2
    exit 2
    ;;
esac

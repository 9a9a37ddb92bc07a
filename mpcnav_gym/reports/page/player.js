// Unpacks the clips of clips.py, and plays one seed for all policies.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { scene } = data;
const d = scene.dimension;
const camera = { azimuth: 0.35, elevation: 0.5 };
const walls = data.map && Object.assign(new Image(), { src: data.map, onload: () => draw() });
let shown = null;
let playing = null;
let previewing = false; // Until the time is first changed, it is that of `previewTime`.

function rowsOf(series) {
  const sums = series.map(() => 0);
  return series[0].map((_, row) => series.map((steps, column) => (sums[column] += steps[row]) / 1000));
}

const chunks = (values, size) => Array.from({ length: values.length / size }, (_, i) => values.slice(i * size, (i + 1) * size));
const byFrame = (series) => new Map(rowsOf(series).map(([frame, ...rest]) => [frame, rest]));
const mix = (from, to, share) => from.map((value, i) => value + share * (to[i] - value));

async function unpack(seed) {
  const bytes = Uint8Array.from(atob(data.clips[seed]), (character) => character.charCodeAt(0));
  const clip = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  return clip.map((episode) => ({
    ...episode,
    color: data.colors[episode.policy],
    ...(episode.robot && {
      robot: rowsOf(episode.robot),
      obstacles: episode.obstacles.map(byFrame),
      plans: byFrame(episode.plans),
      curves: rowsOf(episode.curves),
    }),
    lidar: episode.lidar && Object.fromEntries(Object.entries(episode.lidar).map(([name, series]) =>
      [name, name === "angles" ? series : rowsOf(series)])),
  }));
}

// The returns, the map as built and the tracks, `age` seconds after a frame.
function sensedAt({ angles, poses, scans, tracks, map }, frame, age) {
  const [x, y, heading] = poses[frame];
  return {
    returns: scans[frame].flatMap((tens, ray) =>
      (tens ? [[x + 10 * tens * Math.cos(heading + angles[ray]), y + 10 * tens * Math.sin(heading + angles[ray])]] : [])),
    walls: map.filter(([, , first, end]) => first <= frame && frame < end),
    movers: tracks.filter(([when]) => when === frame).map(([, px, py, vx, vy, radius]) =>
      ({ center: [px + age * vx, py + age * vy], velocity: [vx, vy], radius })),
  };
}

function momentOf(episode, time) {
  const { robot } = episode;
  const frame = Math.max(0, robot.findLastIndex(([start]) => start <= time));
  const next = Math.min(frame + 1, robot.length - 1);
  const share = next > frame ? (time - robot[frame][0]) / (robot[next][0] - robot[frame][0]) : 0;
  const [, heading, ...center] = mix(robot[frame], robot[next], share);
  const oldest = robot.findIndex(([start]) => start >= robot[frame][0] - data.tail);
  const recent = Array.from({ length: frame + 1 - oldest }, (_, i) => oldest + i);
  const obstacles = episode.obstacles.filter((track) => track.has(frame)).map((track) => {
    const now = track.get(frame);
    const center = mix(now, track.get(next) ?? now, share).slice(1, 1 + d);
    return {
      center,
      ink: now[0] > 0 ? data.inks.moving : data.inks.still,
      tail: [...recent.filter((past) => track.has(past)).map((past) => track.get(past).slice(1, 1 + d)), center],
      matrix: chunks(now.slice(1 + d), d),
    };
  });
  return {
    heading, center, obstacles,
    sensed: episode.lidar && sensedAt(episode.lidar, frame, share * (robot[next][0] - robot[frame][0])),
    trail: [...robot.slice(0, frame + 1).map((row) => row.slice(2)), center],
    ahead: [center, ...robot.slice(next).map((row) => row.slice(2))],
    plan: chunks(episode.plans.get(frame) ?? [], d),
    hit: next === frame && episode.outcome === "collision",
  };
}

// The paths and the goal, with the task's whole area unless that would make them tiny.
function boxOf(episodes) {
  const points = episodes.flatMap((episode) => [episode.goal, ...episode.robot.map((row) => row.slice(2))]);
  const around = (some, margin) => [[Math.min, -margin], [Math.max, margin]].map(([pick, extra]) =>
    Array.from({ length: d }, (_, i) => some.reduce((best, point) => pick(best, point[i]), some[0][i]) + extra));
  const span = ([low, high]) => Math.max(...low.map((value, i) => high[i] - value));
  if (!points.length) return around([Array(d).fill(0)], 1);
  const near = around(points, d === 3 ? 0.5 : 2);
  const whole = scene.area && around([...scene.area, ...around(points, scene.footprint.half_extents[0])], 0);
  const box = whole && span(whole) < 2.5 * span(near) ? whole : around(points, 2);
  if (d === 3) box[0][2] = scene.floor ?? box[0][2];
  return box;
}

// The first collision, or else the middle of the quickest episode that ended without an error.
function previewTime(episodes) {
  const first = (test) => Math.min(...episodes.filter(({ outcome }) => test(outcome)).map(({ end }) => end));
  const times = [first((outcome) => outcome === "collision"), first((outcome) => outcome !== "error") / 2, first(() => true)];
  return times.find(Number.isFinite) ?? 0;
}

function figureIn(parent, title, color, rest = "") {
  const [figure, caption, name, canvas] = ["figure", "figcaption", "b", "canvas"].map((tag) => document.createElement(tag));
  for (const part of title.split(/(?<=[,:])/)) name.append(part, document.createElement("wbr"));
  name.style.color = color;
  caption.append(name, rest);
  figure.append(caption, canvas);
  parent.append(figure);
  return canvas;
}

function plotsOf(episodes) {
  const [lower, upper] = scene.input_limits;
  const plot = (title, column, limits, convert) => ({
    canvas: figureIn(byId("curves"), title, ""),
    limits,
    lines: episodes.map(({ curves, color }) => ({
      color, times: curves.map((row) => row[0]), values: curves.map((row) => convert(row[column])),
    })),
  });
  return [
    plot("speed (m/s)", 1, [0, scene.v_max], (speed) => speed),
    ...data.inputs.map((name, i) =>
      plot(name, 2 + i, [lower[i], upper[i]], (action) => lower[i] + ((action + 1) * (upper[i] - lower[i])) / 2)),
  ];
}

async function show(seed) {
  byId("seed").value = seed;
  const clip = await unpack(seed);
  if (byId("seed").value !== String(seed)) return;
  byId("views").replaceChildren();
  byId("curves").replaceChildren();
  for (const episode of clip) {
    episode.end = episode.robot?.at(-1)[0];
    const ending = episode.outcome.replaceAll("_", " ") + (episode.robot ? ` at ${episode.end.toFixed(1)}\u00a0s` : "");
    episode.canvas = figureIn(byId("views"), data.policies[episode.policy], episode.color, `: ${ending}${episode.error && ", " + episode.error}`);
    episode.canvas.classList.toggle("turnable", d === 3);
  }
  const episodes = clip.filter((episode) => episode.robot);
  shown = { episodes, box: boxOf(episodes), plots: plotsOf(episodes), duration: Math.max(scene.dt, ...episodes.map(({ end }) => end)) };
  Object.assign(byId("time"), { max: shown.duration, value: playing === null ? previewTime(episodes) : 0 });
  previewing = playing === null;
  for (const button of document.querySelectorAll("button[data-seed]")) button.classList.toggle("chosen", button.dataset.seed === String(seed));
  draw();
  byId("player").dataset.shown = seed;
}

function draw() {
  if (!shown) return;
  const time = byId("time").valueAsNumber;
  const floor = shown.box[0][2];
  byId("clock").value = `${time.toFixed(2)} s`;
  for (const episode of shown.episodes) {
    const moment = momentOf(episode, time + 1e-6);
    const reach = 8 * Math.max(...scene.footprint.half_extents);
    const box = byId("follow").checked ? [-reach, reach].map((side) => moment.center.map((value) => value + side)) : shown.box;
    const view = new View(episode.canvas, box, camera);
    view.ground(shown.box, floor);
    if (walls?.complete) view.walls(walls, scene.map_bounds, episode.lidar ? 0.3 : 0.75);
    drawMoment(view, scene, moment, episode.goal, episode.color, floor);
    if (moment.sensed) drawSensed(view, moment.sensed, data.lidar);
  }
  for (const { canvas, lines, limits } of shown.plots) drawCurves(canvas, lines, limits, shown.duration, time);
}

function play(on) {
  cancelAnimationFrame(playing);
  playing = null;
  byId("play").textContent = on ? "Pause" : "Play";
  if (!on) return;
  const slider = byId("time");
  const ended = () => slider.valueAsNumber >= shown.duration - 1e-6;
  if (ended() || previewing) slider.value = 0;
  previewing = false;
  let last = null;
  playing = requestAnimationFrame(function advance(now) {
    slider.value = slider.valueAsNumber + ((now - (last ?? now)) / 1000) * byId("rate").value;
    last = now;
    draw();
    if (ended()) play(false);
    else playing = requestAnimationFrame(advance);
  });
}

byId("play").onclick = () => play(playing === null);
byId("seed").onchange = (event) => show(event.target.value);
byId("time").oninput = () => {
  previewing = false;
  draw();
};
byId("follow").onchange = window.onresize = draw;
byId("grid").onclick = ({ target }) => {
  if (!target.dataset.seed) return;
  show(target.dataset.seed);
  byId("player").scrollIntoView({ behavior: "smooth" });
};
byId("views").onpointermove = (event) => {
  if (d !== 3 || !event.buttons) return;
  camera.azimuth -= event.movementX / 150;
  camera.elevation = Math.min(Math.max(camera.elevation + event.movementY / 150, 0), Math.PI / 2);
  draw();
};
show(data.first);

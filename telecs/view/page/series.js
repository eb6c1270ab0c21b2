// A series is {start, step, low, high}, with NaN where there is no value. Samples have low === high.

export function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

export function withSeries(answer) {
  for (const channel of answer.channels) {
    const series = ({ start, step }, [low, high = low]) => ({ start, step, low, high });
    for (const [name, parts] of Object.entries(channel.series)) {
      channel.series[name] = series(channel, parts.map(unpack));
    }
    const { start, step, values } = channel.error;
    channel.error = series({ start: start + step / 2, step }, [unpack(values)]);
  }
  return answer;
}

// The places of a series' points between two times, and of one more on each side.
export function places({ start, step, low }, from, to) {
  return [Math.max(Math.floor((from - start) / step) - 1, 0), Math.min(Math.ceil((to - start) / step) + 2, low.length)];
}

export function range(series, from, to) {
  let [least, most, sum, number] = [Infinity, -Infinity, 0, 0];
  for (let [i, stop] = places(series, from, to); i < stop; i++) {
    if (Number.isNaN(series.low[i])) continue;
    least = Math.min(least, series.low[i]);
    most = Math.max(most, series.high[i]);
    sum += (series.low[i] + series.high[i]) / 2;
    number++;
  }
  return number ? { least, most, mean: sum / number } : null;
}

// sofakey/box signs a TV in and keeps it so. ES5, MIT licence. box.d.ts describes the API. Times are seconds.
(function () {
  'use strict';

  var PATIENCE = 15;
  var YEAR = 365 * 86400;
  // What ends a sign-in by code or by box key. Anything else is tried again.
  var FINAL = /^(access_denied|expired_token|pin_required|invalid_(grant|request|scope))$/;

  function xhr(request, done) {
    var http = new XMLHttpRequest();
    http.open(request.method, request.url);
    Object.keys(request.headers).forEach(function (name) {
      http.setRequestHeader(name, request.headers[name]);
    });
    http.onreadystatechange = function () {
      if (http.readyState !== 4) return;
      var headers = {};
      ['retry-after', 'preference-applied'].concat(request.headers.DPoP ? 'dpop-nonce' : []).forEach(function (name) {
        headers[name] = http.status && http.getResponseHeader(name);
      });
      done(null, { status: http.status, headers: headers, body: http.responseText });
    };
    http.send(request.body);
    return function () {
      http.abort();
    };
  }

  function local(key) {
    return {
      load: function (done) {
        done(null, localStorage.getItem(key));
      },
      save: function (text, done) {
        localStorage.setItem(key, text);
        done();
      }
    };
  }

  function parse(text) {
    try {
      return Object(JSON.parse(text));
    } catch (_error) {
      return {};
    }
  }

  // Only an error in our own shape is believed: a proxy's page may have any status.
  function errorOf(reply) {
    var error = Object(Object(parse(reply.body).errors)[0]);
    if (!error.meta || !error.meta.reason || error.status !== String(reply.status)) return { reason: 'unreachable' };
    var ours = { reason: error.meta.reason, detail: error.detail, retryAfter: +reply.headers['retry-after'] || 0 };
    if (error.meta.server_time) ours.serverTime = error.meta.server_time;
    return ours;
  }

  function now() {
    return Date.now() / 1000;
  }

  // Random, so that boxes do not all come back at once.
  function backOff(failures, error) {
    return ((error && error.retryAfter) || 0) + Math.min(60, 1 << Math.min(failures, 6)) * (0.5 + Math.random() / 2);
  }

  // The app is called from a timer, so that what it does or throws cannot leave a step half done.
  function tell(done, error, value) {
    if (done) setTimeout(done, 0, error || null, value);
  }

  function createBox(options) {
    if (!options || !options.issuer || !options.clientId) throw new TypeError('createBox needs issuer and clientId');
    var issuer = options.issuer.replace(/\/+$/, '');
    var storage = options.storage || local('sofakey.' + options.clientId);
    var box = {};
    var status = 'starting';
    var record = {}; // What storage should hold.
    var revoking = []; // Tokens of sessions that the server has yet to end.
    var usable; // The refresh token to send: the newest that is known to be stored.
    var refreshes = []; // The first is under way.
    var running = [];
    var timers = {};
    var era = 0; // A reply from an earlier era is not wanted.
    var failures = 0;
    var skew = 0; // How far the server's clock is ahead of ours, once it has said so.
    var signed = 0;
    var access, code, problem, signingIn, hangUp, saving, unsaved, told, nonce;

    function later(name, seconds, work) {
      clearTimeout(timers[name]);
      // A timer of 25 days would overflow, and fire at once.
      if (work && status !== 'stopped') timers[name] = setTimeout(work, Math.min(seconds, 2e6) * 1000);
    }

    function publish() {
      box.state = {
        status: status,
        code: code,
        error: problem,
        ended: record.ended,
        userId: record.userId,
        profileId: record.profileId,
        flags: record.flags,
        linkToken: access && access.linkToken,
        unsaved: !!unsaved
      };
      later('publish', 0, function () {
        var before = told;
        told = JSON.stringify(box.state);
        if (told !== before && options.onChange) options.onChange(box.state);
      });
    }

    // Storage, HTTP and signers may throw, hang or answer twice. `done` is called once.
    function attempt(seconds, work, done) {
      var timer = seconds && setTimeout(giveUp, seconds * 1000);
      var abort;
      function finish(error, value) {
        var at = running.indexOf(giveUp);
        if (at < 0) return;
        running.splice(at, 1);
        clearTimeout(timer);
        if (status !== 'stopped') done(error, value);
      }
      function giveUp() {
        var open = running.indexOf(giveUp) >= 0;
        finish(true);
        if (open && typeof abort === 'function') abort();
      }
      running.push(giveUp);
      try {
        abort = work(finish);
      } catch (_error) {
        finish(true);
      }
      return giveUp;
    }

    function send(path, headers, body, done) {
      var url = issuer + path;
      return attempt(
        headers.Prefer ? 25 + PATIENCE : PATIENCE,
        function (finish) {
          return (options.http || xhr)(
            { method: body ? 'POST' : 'GET', url: url, headers: headers, body: body },
            finish
          );
        },
        function (error, reply) {
          reply = (!error && reply) || {};
          var replied = reply.headers || {};
          nonce = replied['dpop-nonce'] || nonce;
          done({ status: reply.status, headers: replied, body: reply.body });
        }
      );
    }

    // A success is known by the attribute `proof`, or by being a list.
    function call(path, headers, body, proof, done) {
      if (body) headers['Content-Type'] = 'application/json';
      return send('/api/auth/v1' + path, headers, JSON.stringify(body), function (reply) {
        var data = Object(parse(reply.body).data);
        if (proof ? Object(data.attributes)[proof] : Array.isArray(data)) done(null, data);
        else done(errorOf(reply), null, reply.headers);
      });
    }

    // Has the app sign a JWT that is good for one request.
    function sign(signer, claims, done) {
      var began = era;
      claims.iat = Math.floor(now() + skew);
      if (claims.aud) claims.exp = claims.iat + 600;
      claims.jti = [Date.now(), ++signed, Math.random(), Math.random()].join('-');
      attempt(PATIENCE, signer.bind(null, claims), function (error, jwt) {
        if (began === era) done(error || !jwt || typeof jwt !== 'string' ? { reason: 'signer_failed' } : null, jwt);
      });
    }

    // Gives a function that hangs up.
    function grant(type, credentials, choice, headers, done) {
      var began = era;
      var body = { grant_type: type, credentials: credentials };
      var challenges = 0;
      var abort;
      credentials.client_id = options.clientId;
      if (choice) {
        body.login_user_profile = choice.profileId || undefined;
        body.pin_code = choice.pin || undefined;
      }
      function post() {
        var askedAt = now();
        abort = call('/access_tokens', headers, body, 'access_token', function (error, data, replied) {
          if (began !== era) return data && abandon(data.attributes.refresh_token);
          // A challenge spends nothing, so even a sign-in may be sent again.
          if (error && error.reason === 'use_dpop_nonce' && challenges++ < 2) return prove();
          // The box may have slept before it read the reply, so the token's age counts from the request.
          if (data) data.askedAt = askedAt;
          done(error, data, replied);
        });
      }
      function prove() {
        if (!options.dpop) return post();
        var claims = { htm: 'POST', htu: issuer + '/api/auth/v1/access_tokens', nonce: nonce };
        sign(options.dpop, claims, function (error, proof) {
          if (error) return done(error);
          headers.DPoP = proof;
          post();
        });
      }
      prove();
      return function () {
        if (abort) abort();
      };
    }

    function load(tries) {
      attempt(PATIENCE, storage.load.bind(storage), function (error, text) {
        if (era) return;
        if (error) {
          problem = { reason: 'storage_failed' };
          later('next', backOff(tries), load.bind(null, tries + 1));
          return publish();
        }
        var stored = text ? parse(text) : { session: { token: options.oldRefreshToken } };
        record = Object(stored.session);
        revoking = [].concat(stored.revoking || []);
        usable = record.token;
        enter(usable ? 'signed_in' : 'signed_out');
        if (usable) refresh();
        revoke(1);
      });
    }

    function snapshot() {
      return JSON.stringify({ session: record, revoking: revoking });
    }

    // One write at a time, with no deadline: one that landed late could bring back a stale token.
    function save(tries) {
      unsaved = true;
      if (saving) return;
      var text = snapshot();
      saving = true;
      later('save');
      attempt(0, storage.save.bind(storage, text), function (error) {
        saving = false;
        if (text !== snapshot()) return save(1);
        unsaved = error;
        if (error) later('save', backOff(tries), save.bind(null, tries + 1));
        else usable = record.token;
        publish();
      });
    }

    function revoke(tries) {
      var token = revoking[0];
      if (!token) return;
      var form = 'client_id=' + encodeURIComponent(options.clientId) + '&token=' + encodeURIComponent(token);
      send('/oauth/revoke', { 'Content-Type': 'application/x-www-form-urlencoded' }, form, function (reply) {
        if (revoking[0] !== token) return;
        if (reply.status === 200 ? reply.body : parse(reply.body).error !== 'invalid_grant') {
          return later('revoke', backOff(tries), revoke.bind(null, tries + 1));
        }
        revoking.shift();
        save(1);
        revoke(1);
      });
    }

    function abandon(token) {
      if (token) revoking.push(token);
      save(1);
      revoke(1);
    }

    // Drops all that was under way.
    function enter(next, error) {
      var why = error || { reason: 'cancelled' };
      era++;
      if (hangUp) hangUp();
      later('next');
      later('expire');
      tell(signingIn, next !== 'signed_in' && why);
      refreshes.splice(0, refreshes.length).forEach(function (job) {
        answer(job, why);
      });
      status = next;
      problem = error;
      failures = 0;
      access = code = signingIn = hangUp = undefined;
      publish();
    }

    function keep(data, sent) {
      var tokens = data.attributes;
      var meta = Object(data.meta);
      var life = meta.expires_in || 1;
      var mine = {
        token: tokens.access_token,
        linkToken: meta.link_token,
        at: data.askedAt,
        life: life * 0.95,
        serverEnd: tokens.expires_at_timestamp - life * 0.05
      };
      access = mine;
      // The token last used stays good until a successor is used, so it serves until this one is stored.
      usable = sent || tokens.refresh_token;
      record = {
        token: tokens.refresh_token,
        userId: tokens.user_id,
        profileId: tokens.user_profile_id,
        flags: tokens.user_flags
      };
      problem = undefined;
      failures = 0;
      later('expire', mine.life, function () {
        mine.token = null;
      });
      later('next', Math.max(1, life * (0.7 + Math.random() / 5)), refresh.bind(null, null, null));
      save(1);
      publish();
    }

    // Timers stand still in standby, so the clock is asked too.
    function liveToken() {
      if (!access) return null;
      var age = now() - access.at;
      // A leap of years is a clock that has just been set, and can now be compared with the server's.
      if (age > YEAR ? now() >= access.serverEnd : age >= access.life) access.token = null;
      return access.token;
    }

    function answer(job, error) {
      job.waiting.forEach(function (done) {
        tell(done, error, error ? undefined : access.token);
      });
    }

    function refresh(choice, done) {
      if (status !== 'signed_in') return tell(done, { reason: 'wrong_state' });
      var last = refreshes[refreshes.length - 1];
      if (last && !last.choice && !choice) last.waiting.push(done);
      else if (refreshes.push({ choice: choice, waiting: [done] }) === 1) nextRefresh();
    }

    function nextRefresh() {
      var job = refreshes[0];
      var sent = usable;
      grant('refresh_token', { refresh_token: sent }, job.choice, {}, function (error, data) {
        if (data) {
          keep(data, sent);
          // Only a box that slept gets a reply after its deadline, and the token may have died meanwhile.
          if (now() - access.at > PATIENCE && !liveToken()) {
            job.choice = null;
            return nextRefresh();
          }
        } else if (error.reason === 'invalid_grant') {
          record = { ended: 'elsewhere' };
          save(1);
          return enter('signed_out', error);
        } else if (!job.choice || !/^(pin_required|invalid_(profile|request)|rate_limited)$/.test(error.reason)) {
          // After a switch that got no answer, too: the retry learns which profile the session is on.
          problem = error;
          later('next', backOff(++failures, error), refresh.bind(null, null, null));
          publish();
        }
        answer(refreshes.shift(), error);
        if (refreshes.length) nextRefresh();
      });
    }

    function begin(done) {
      var may = /^sign(ed_out|ing_in)$/.test(status) || (status === 'starting' && problem);
      if (!may) return tell(done, { reason: 'wrong_state' });
      enter('signing_in');
      signingIn = done;
      return { device_name: options.deviceName, serial_number: options.serialNumber, scope: options.scope };
    }

    function conclude(error, data) {
      if (data && !data.attributes.refresh_token) error = { reason: 'unauthorized_client' };
      enter(error ? 'signed_out' : 'signed_in', error || undefined);
      if (!error) keep(data);
    }

    function retry(error, work) {
      if (FINAL.test(error.reason)) return conclude(error);
      problem = error;
      later('next', backOff(++failures, error), work);
      publish();
    }

    function carryOn(seconds, work) {
      problem = undefined;
      failures = 0;
      later('next', seconds, work);
      publish();
    }

    function askForCode(device) {
      var began = era;
      call('/device', {}, device, 'device_code', function (error, data) {
        if (began !== era) return;
        if (error) return retry(error, askForCode.bind(null, device));
        var codes = data.attributes;
        code = {
          userCode: codes.user_code,
          uri: codes.verification_uri,
          completeUri: codes.verification_uri_complete,
          qrUri: codes.qr_code_uri,
          expiresIn: codes.expires_in
        };
        carryOn(0, poll.bind(null, codes));
      });
    }

    function poll(codes) {
      var again = poll.bind(null, codes);
      var type = 'urn:ietf:params:oauth:grant-type:device_code';
      // No hold after a failure: a proxy that cuts held polls short may be its cause.
      var headers = failures ? {} : { Prefer: 'wait=25' };
      hangUp = grant(type, { device_code: codes.device_code }, null, headers, function (error, data, replied) {
        if (data) conclude(null, data);
        else if (!/^(authorization_pending|slow_down)$/.test(error.reason)) retry(error, again);
        else carryOn(replied['preference-applied'] ? 0 : error.retryAfter || codes.interval, again);
      });
    }

    // A new sign-in replaces the box's one session, so this may be repeated, with a new JWT each time.
    function showKey(signer, device, corrected) {
      function settle(error, data) {
        if (data) return conclude(null, data);
        if (!error.serverTime || corrected) return retry(error, showKey.bind(null, signer, device, false));
        skew = error.serverTime - now();
        showKey(signer, device, true);
      }
      sign(signer, { sub: options.serialNumber, aud: issuer }, function (error, jwt) {
        if (error) return settle(error);
        device.token = jwt;
        grant('stb_pwless', device, null, {}, settle);
      });
    }

    box.signIn = function (done) {
      var device = begin(done);
      if (!device) return;
      device.client_id = options.clientId;
      askForCode(device);
    };

    box.signInWithPassword = function (login, done) {
      var device = begin(done);
      if (!device) return;
      device.username = login.username;
      device.password = login.password;
      grant('password', device, login, {}, conclude);
    };

    box.signInWithLinkToken = function (link, done) {
      var device = begin(done);
      if (!device) return;
      device.link_token = link.linkToken;
      grant('urn:sofakey:grant-type:link-token', device, link, {}, conclude);
    };

    box.signInWithBoxKey = function (signer, done) {
      var device = begin(done);
      if (device) showKey(signer, device, false);
    };

    box.cancel = function () {
      if (status === 'signing_in') enter('signed_out');
    };

    box.getToken = function (done) {
      // A clock that has jumped either way calls for a refresh.
      var age = liveToken() ? now() - access.at : -1;
      function settle(error) {
        var token = liveToken();
        done(token ? null : error || { reason: 'cancelled' }, token || undefined);
      }
      if (age >= 0 && age < access.life) tell(settle);
      else if (status === 'signed_in' && problem) tell(settle, problem);
      else refresh(null, settle);
    };

    box.refresh = refresh.bind(null, null);
    box.switchProfile = refresh;

    box.getProfiles = function (done) {
      function ask(again, error, token) {
        if (error) return done(error);
        call('/user_profiles', { Authorization: 'Bearer ' + token }, undefined, null, function (error, data) {
          if (error && error.reason === 'invalid_token' && again) {
            if (access && access.token === token) access.token = null;
            return refresh(null, ask.bind(null, false));
          }
          if (error) return tell(done, error);
          var profiles = data.map(function (one) {
            var profile = Object(one.attributes);
            return { id: one.id, name: profile.name, isDefault: profile.is_default, isChild: profile.is_child_profile };
          });
          tell(done, null, profiles);
        });
      }
      box.getToken(ask.bind(null, true));
    };

    box.signOut = function () {
      if (status !== 'signed_in') return box.cancel();
      var token = record.token;
      record = { ended: 'here' };
      enter('signed_out');
      abandon(token);
    };

    box.stop = function () {
      enter('stopped');
      Object.keys(timers).forEach(function (name) {
        later(name);
      });
      while (running.length) running[0]();
    };

    publish();
    load(1);
    return box;
  }

  if (typeof module === 'object' && module.exports) module.exports.createBox = createBox;
  else window.sofakey = { createBox: createBox };
})();

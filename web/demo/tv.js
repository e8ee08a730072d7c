// A box's whole sign-in, for you to copy. It is ES5 with XMLHttpRequest, because many TVs run nothing newer.
(function () {
  'use strict';

  var API = '/api/auth/v1'; // On a real box: https://your.issuer/api/auth/v1
  var CLIENT_ID = 'xyz123';
  var WAIT = 25; // Seconds that the server may hold a poll. Keep it below your proxy's timeout.

  // Calls back with the status (0 if the network failed), the JSON reply and the request.
  function call(method, path, headers, body, done) {
    var xhr = new XMLHttpRequest();
    xhr.open(method, API + path);
    xhr.timeout = (WAIT + 10) * 1000;
    if (body) xhr.setRequestHeader('Content-Type', 'application/json');
    Object.keys(headers).forEach(function (name) {
      xhr.setRequestHeader(name, headers[name]);
    });
    xhr.onloadend = function () {
      var reply = {};
      try {
        reply = JSON.parse(xhr.responseText);
      } catch (_error) {
        // Not JSON: a proxy's error page, or no answer. The status says enough.
      }
      done(xhr.status, reply, xhr);
    };
    xhr.send(body ? JSON.stringify(body) : null);
  }

  function element(id) {
    return document.getElementById(id);
  }

  // Always textContent: a profile's name is whatever its owner typed.
  function show(title, message, state) {
    element('title').textContent = title;
    element('message').textContent = message;
    element('waiting').hidden = state !== 'waiting';
    element('again').hidden = state !== 'stopped';
    if (state === 'stopped') element('again').focus();
  }

  function isOutage(status) {
    return status === 0 || status >= 500;
  }

  // Seconds to wait after an outage: longer each time, and random, so that boxes do not all come back at once.
  function backOff(failures) {
    return Math.min(30, 1 << Math.min(failures, 5)) * (0.5 + Math.random() / 2);
  }

  function start(failures) {
    call('POST', '/device', {}, { client_id: CLIENT_ID, device_name: 'Demo TV' }, function (status, reply) {
      if (isOutage(status)) {
        show('Connecting…', '', 'busy');
        setTimeout(start, backOff(failures + 1) * 1000, failures + 1);
      } else if (status !== 200) {
        show('Cannot sign in', reply.errors ? reply.errors[0].detail : '', 'stopped');
      } else {
        showCode(reply.data.attributes);
        poll(reply.data.attributes, 0);
      }
    });
  }

  function showCode(codes) {
    element('code').textContent = codes.user_code.replace(/(.{4})(?=.)/g, '$1-');
    element('link').textContent = codes.verification_uri.replace(/^https?:\/\//, '');
    element('link').href = codes.verification_uri_complete;
    element('qr').src = codes.qr_code_uri;
    show('Sign in to watch', '', 'waiting');
  }

  function poll(codes, failures) {
    var body = {
      grant_type: 'urn:ietf:params:oauth:grant-type:device_code',
      credentials: { client_id: CLIENT_ID, device_code: codes.device_code }
    };
    call('POST', '/access_tokens', { Prefer: 'wait=' + WAIT }, body, function (status, reply, xhr) {
      // 202 is not success, whatever your HTTP library thinks. Only 201 has tokens.
      if (status === 201) {
        greet(reply.data.attributes);
      } else if (status === 202 || status === 429) {
        // After a poll that the server held, the next may go at once.
        setTimeout(poll, xhr.getResponseHeader('Preference-Applied') ? 0 : codes.interval * 1000, codes, 0);
      } else if (isOutage(status)) {
        setTimeout(poll, backOff(failures + 1) * 1000, codes, failures + 1);
      } else if (reply.errors && reply.errors[0].meta.reason === 'access_denied') {
        show('Sign-in was denied', 'The request was turned down on the phone.', 'stopped');
      } else {
        // Wait for the viewer to ask: a TV left on overnight should not fetch codes for ever.
        show('The code has expired', 'Get a new one when you are ready.', 'stopped');
      }
    });
  }

  // A real box stores tokens.refresh_token here, before anything else, and again after every refresh.
  function greet(tokens) {
    call('GET', '/user_profiles', { Authorization: 'Bearer ' + tokens.access_token }, null, function (_status, reply) {
      var profile = (reply.data || []).filter(function (one) {
        return one.id === tokens.user_profile_id;
      })[0];
      show(profile ? 'Hello, ' + profile.attributes.name : 'Hello', 'This TV is signed in.', 'done');
    });
  }

  element('again').onclick = function () {
    show('Starting…', '', 'busy');
    start(0);
  };
  start(0);
})();
